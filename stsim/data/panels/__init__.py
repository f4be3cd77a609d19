"""Reading a panel: its layout, its times, and the repair of its flaws."""
