"""Holds only the module by which older pickles name a grid."""
