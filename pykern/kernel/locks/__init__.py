"""What tasks block on: mutexes and their protocols, and the other primitives."""
