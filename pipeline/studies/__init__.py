"""The studies: what each computes for one cell of a grid."""
