"""Designing one period's network: today's as the baseline, the routes to choose from, and the plan against today."""
