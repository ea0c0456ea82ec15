"""Two-arm cluster-randomised trials, sized, randomised and analysed as the MENISCUS plan sets out."""
