"""Reading road networks from tables of links."""
