"""The interchangeable parts that the general study composes."""
