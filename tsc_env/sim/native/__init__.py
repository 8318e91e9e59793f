"""The tick in C++, for CPUs. It has a file of the same name for each rule of the JAX tick."""
