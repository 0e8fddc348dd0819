"""The pins and functions of logic chips, kept as data, and the order codes that name them."""
