"""The components that the general study composes: one module for each group under conf/."""
