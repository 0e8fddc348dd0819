"""The search on nets: evidence, proof, our strategies, and those of the paper."""
