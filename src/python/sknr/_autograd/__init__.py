"""What sknr.torch and sknr.jax share, and the rules that give it to each. Start at steps.py."""
