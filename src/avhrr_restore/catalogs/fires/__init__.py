"""Fire tables of a scene and of a season, and their score against a fire service's records."""
