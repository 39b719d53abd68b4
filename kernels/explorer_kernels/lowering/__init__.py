"""From a jaxpr to scalar code for one draw, and from that to LLVM vectors or to C."""
