"""Composes the search on nets and the search at pins into one next check and one verdict."""
