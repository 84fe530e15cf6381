"""Label-free summaries of a posterior, their diagnostics, and the files and pictures made from them."""
