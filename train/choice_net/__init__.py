"""The network of `GraphPolicy` for `SAVChoice-v0`, and `choice-net`, which runs it in NumPy."""
