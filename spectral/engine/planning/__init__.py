"""From a request to a job: routes by each method, their prices, and the choice."""
