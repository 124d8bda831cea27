"""The one pipeline: scaler, reservoir or network, representation and readouts."""
