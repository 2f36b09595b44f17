"""What algorithms of several problems share."""
