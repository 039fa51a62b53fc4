"""Running a search: master, workers, transports, signals and checkpoints.

This package moves tasks, and knows nothing of what is in them. A task goes one way round:

1. `Search.next_tasks` gets it from the strategy.
2. `Scheduler.assign` puts it in a batch for some rank, and the master sends the batch.
3. On that rank, the loop in `worker.start_searching` hands it to `Searcher.perform`.
4. The outcome returns in a report, which the master gives to `Scheduler.collect`.
5. `Search.take` has the point certified, and tells the strategy.

Rank 0 is a worker too, whose batches and reports need no message. In a large run, the leader
of each group of ranks takes the same steps as the master, with a search of its own: see groups.py.
"""
