"""Training a transferred network by gradient descent over virtual chips."""
