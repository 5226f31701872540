"""The plots of a filter, and the page that holds them."""
