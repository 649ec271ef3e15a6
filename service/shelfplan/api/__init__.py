"""What `import shelfplan` gives: `read`, `plan`, and a plan that can show itself."""
