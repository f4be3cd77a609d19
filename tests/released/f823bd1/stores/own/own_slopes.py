def slope(panel, prior=0.0, strength=0.0):
    x = panel[:-1].ravel()
    y = panel[1:].ravel()
    return (x @ y + strength * prior) / (x @ x + strength)
