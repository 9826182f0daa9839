"""`learn`: the track that measures how quickly a trainer learns from scratch."""
