"""What the services publish to each other: a package for each, and how its contents are declared."""
