"""What-ifs, studies of scalability and assessments, as text and as pages."""
