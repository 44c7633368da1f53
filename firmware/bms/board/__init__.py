"""The running board: its loop, and what joins the controller to drivers, ports and storage."""
