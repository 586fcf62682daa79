"""Own estimates from units with controls, strata, clusters or weights."""
