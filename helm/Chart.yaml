apiVersion: v2
name: shelfplan
description: Plans what to order and what to dispose of in factories whose material expires.
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.27.0-0"
keywords: [planning, inventory, shelf-life, mrp, redis]
