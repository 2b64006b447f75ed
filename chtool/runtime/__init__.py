"""How code runs: compiling, threads, memory, progress and errors."""
