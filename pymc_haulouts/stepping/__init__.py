"""Step methods: thin ``BlockedStep`` classes over the kernels, and `steps`, which assigns them."""
