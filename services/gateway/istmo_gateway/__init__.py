"""The commercial database, the HTTP API, the portal and documents. It decides nothing."""
