"""Mathematics that knows nothing of the paper: small SDPs, linear algebra, and compilation."""
