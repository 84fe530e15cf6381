"""The statistician's workflow: predictive checks, model comparison, and checking the steps against NUTS."""
