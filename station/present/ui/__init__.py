"""The terminal application. It only subscribes to a run, and answers its questions."""
