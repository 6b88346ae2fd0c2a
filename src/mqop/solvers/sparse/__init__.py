"""Block-sparse matrices, their factorization and their eigenvalues, for the patches."""
