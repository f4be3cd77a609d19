"""Tables: their layout, and their forms in LaTeX, Markdown and CSV."""
