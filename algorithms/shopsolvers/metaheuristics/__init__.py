"""What the algorithms of several problems share, and the searches that need only an encoding."""
