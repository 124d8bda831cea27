"""The web page that `neuro-rc app` serves."""
