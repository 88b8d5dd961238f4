"""The kernel ψ, and its matrix held whole, as a factor or streamed."""
