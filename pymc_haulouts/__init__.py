"""Where and when a tagged seal hauls out."""
