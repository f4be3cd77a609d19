"""What one replication does."""
