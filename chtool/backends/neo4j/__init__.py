"""Graphs that live in Neo4j."""
