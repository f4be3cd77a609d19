"""Tables, figures and pages, as the `report` block of an experiment declares them."""
