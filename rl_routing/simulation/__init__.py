"""The one event loop, its episodes, and what is measured on them."""
