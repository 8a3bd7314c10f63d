"""The market as one object: the wiring of its services, and each job that spans them."""
