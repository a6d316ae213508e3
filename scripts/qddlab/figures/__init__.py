"""Figures. Each function draws from tables; none simulates."""
