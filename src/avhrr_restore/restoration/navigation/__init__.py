"""Navigation from coastlines: match chips to the map, fit what is wrong, and move the positions."""
