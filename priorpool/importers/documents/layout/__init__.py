"""Tables from text that has positions but no cells: a PDF's page, or fixed-width output."""
