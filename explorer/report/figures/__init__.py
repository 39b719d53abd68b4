"""The report's figures. Each function draws one, or returns None if there is nothing to draw."""
