"""What `dispatch-price` publishes: its tables and events, and the views that its readers may fold."""
