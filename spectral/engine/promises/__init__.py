"""What wraps a method so that the choice of method never changes the answer."""
