"""The model, its parameters, its file and the guard on its tails."""
