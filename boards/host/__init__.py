"""What talks to a board: the stream of samples, captures, playback and the self-test."""
