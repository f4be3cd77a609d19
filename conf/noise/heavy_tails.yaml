# Independent t errors with three degrees of freedom, which have no fourth moment.
kind: independent
law: t
df: 3
