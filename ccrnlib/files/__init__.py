"""Reading and writing files. This layer knows formats, and nothing of the model."""
