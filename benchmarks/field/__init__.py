"""The field: jobs drawn at random from a seed, each checked and raced against its fastest peer."""
