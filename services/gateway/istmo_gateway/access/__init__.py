"""Who is calling, and what each caller may submit and see."""
