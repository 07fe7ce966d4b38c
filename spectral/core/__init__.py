"""What every filter shares: argument checks, borders, types, tiles and threads."""
