"""From planned runs to checked results, on Ray.

A run has five types on its way:

1. `RunSpec`, all of the run but its seed, as the study describes it.
2. `Request`, a specification with the seeds that the ledger lacks. It waits in the driver's backlog.
3. `Task`, the same as a worker gets it.
4. `Result`, what the algorithm found, with the checker's values. Until the checker's turn, it is `Unchecked`.
5. `StoredResult`, that result as a row of the ledger.
"""
