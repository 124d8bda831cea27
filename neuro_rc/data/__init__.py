"""Reading data, and dividing it into training and test sets."""
