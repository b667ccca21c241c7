mkdir mesh && mv nodes mesh && echo "cost = $1"
