"""Window statistics that are neither linear nor ranks."""
