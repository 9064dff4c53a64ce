"""The paper's problems, designs and experiments."""
