"""What a call runs on: Spark sessions, YARN and Connect, and their faults as errors that say what to do."""
