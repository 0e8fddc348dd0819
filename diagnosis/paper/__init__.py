"""All of Siddiqi and Huang's method. docs/paper.md maps its sections to these modules."""
