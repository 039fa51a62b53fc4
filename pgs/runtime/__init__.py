"""Running a search: master, workers, transports, signals and checkpoints."""
