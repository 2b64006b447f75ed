"""OSRM's HTTP API, as a thin front end over the engine."""
