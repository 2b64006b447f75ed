"""Every job, once. The public objects, the command line and the server are thin layers over it.

`inputs` checks and locates what callers pass, `build` makes and stores indexes, and `queries` has
a module for each question. The modules beside them are what those share.
"""
