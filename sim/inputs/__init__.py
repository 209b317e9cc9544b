"""The random input of a replication, which both engines share."""
